"""Normalises lines of `KEY<TAB>TERM` on Spark, into folders of such lines. Usage: spark_job.py RULES INPUT OUTPUT"""

import sys
from pathlib import Path

from pyspark.sql import SparkSession
from pyspark.sql.functions import concat_ws, split

import hedge.spark

rules, source, target = sys.argv[1:]
spark = SparkSession.builder.appName("hedge").getOrCreate()
fields = split("value", "\t", 2)
terms = spark.read.text(source).select(fields[0].alias("key"), fields[1].alias("term"))
results = hedge.spark.normalize(terms, "term", Path(rules).read_text()).cache()
for column in ("normal_form", "error"):
    results.dropna(subset=[column]).select(concat_ws("\t", "key", column)).write.text(f"{target}/{column}")
