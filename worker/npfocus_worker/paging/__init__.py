"""What is news, what has been sent, and sending it."""
