"""How every line stands, as the workers publish it for the web page and `npfocus line list`."""
