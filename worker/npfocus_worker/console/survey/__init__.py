"""The survey for people: in a terminal, a spreadsheet, a report and the console."""
