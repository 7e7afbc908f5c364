"""The websocket server: Vosk's protocol, and a page that shows adaptation at work."""
