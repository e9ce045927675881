"""Grouping as a service: one process at a time groups the lines' episodes, and publishes the incidents."""
