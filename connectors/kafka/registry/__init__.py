"""Records whose schemas are in a schema registry: Avro, Protobuf and JSON Schema."""
