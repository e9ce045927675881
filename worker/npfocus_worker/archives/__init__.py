"""Turn files, as people save them, into each line's readings in time order.

The folders are the steps from a file to a line: `files`, `formats`, `layout`, `cells`, `order` and `checks`.
`file_reader` takes one file through them, `file_set` all the files, and `recording` gives the result.
"""
