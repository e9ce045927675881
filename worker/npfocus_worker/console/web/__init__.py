"""The console that `npfocus incidents --serve` serves. It is read-only."""
