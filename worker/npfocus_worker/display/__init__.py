"""What every command needs to show things to people: safe text, tables, and HTML with charts."""
