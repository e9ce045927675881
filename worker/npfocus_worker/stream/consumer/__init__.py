"""The Faust app's consumer, and what is changed in Faust and aiokafka for it."""
