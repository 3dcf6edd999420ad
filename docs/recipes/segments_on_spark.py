"""Calibrate a large table, with a `Stream` for each country.

spark-submit segments_on_spark.py scores.parquet calibrated.parquet
"""

import sys

from pyspark.sql import SparkSession
from pyspark.sql.types import DoubleType, StructField, StructType

import streamrecal as sr


def calibrate_segment(rows):
    """Takes all the rows of one country, as a pandas frame in no particular order."""
    stream = sr.Stream(hint="score", label="fraud", label_timeout="30d")
    return stream.process(rows.sort_values(["time", "id"]))


source, target = sys.argv[1:]
scores = SparkSession.builder.getOrCreate().read.parquet(source)
schema = StructType([*scores.schema, StructField("calibrated", DoubleType())])
scores.groupBy("country").applyInPandas(calibrate_segment, schema).write.parquet(target)
