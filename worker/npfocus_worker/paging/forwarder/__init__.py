"""`npfocus alerts`: read the alerts topic, and show or deliver each alert once."""
