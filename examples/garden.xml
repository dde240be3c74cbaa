<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE garden SYSTEM "garden.dtd">
<garden>
  <bed name="south wall">
    <plant><name>fig</name><height>300</height><light>sun</light></plant>
    <bed name="its foot">
      <plant><name>thyme</name><height>20</height><light>sun</light></plant>
    </bed>
  </bed>
  <bed name="pond">
    <plant><name>hosta</name><height>45</height><light>shade</light></plant>
    <plant><name>yew</name><height>900</height><light>shade</light><toxic/></plant>
    <plant><name>foxglove</name><height>150</height><light>shade</light><toxic/></plant>
  </bed>
  <site>
    <page id="home"><link to="fig"/><link to="yew"/><link to="pond"/></page>
    <page id="fig"><about>fig</about><link to="home"/></page>
    <page id="yew"><about>yew</about><warning>Do not eat the seeds.</warning></page>
    <page id="foxglove"><about>foxglove</about></page>
  </site>
</garden>
