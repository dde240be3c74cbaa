#!/bin/sh
# Normalises a stored collection on Spark. Usage: spark.sh DATA RULES FROM TO [FLAGS OF SPARK-SUBMIT…]
# On a cluster, TMPDIR must be a folder that every machine has.
set -eu
data=$1 rules=$2 from=$3 to=$4
shift 4
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

hedge db --data "$data" export --keyed "$from" >"$work/terms"
spark-submit --conf spark.ui.enabled=false "$@" "$(dirname "$0")/spark_job.py" "$rules" "file://$work/terms" "file://$work/out"
cat "$work"/out/normal_form/part-* | hedge db --data "$data" import --keyed "$to"
cat "$work"/out/error/part-* >&2
