"""The driver that feeds the unit stage from Kafka, and the commands around it."""
