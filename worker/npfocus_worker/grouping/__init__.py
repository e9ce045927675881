"""Which lines' episodes have one cause, and the incidents that people see. Pure."""
