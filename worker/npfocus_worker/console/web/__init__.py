"""The read-only web page of `npfocus incidents --serve`."""
