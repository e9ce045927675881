"""What is slowly getting worse, and where. Daily levels and groups go in, and findings come out.

There is no I/O here. Start at `surveyor.py`.
"""
