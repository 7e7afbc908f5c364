"""What does a process leave on disk when it is killed as it saves a profile?"""
