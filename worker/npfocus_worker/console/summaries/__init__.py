"""How every line stands, as the workers publish it for the console and `npfocus line list`."""
