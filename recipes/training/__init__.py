"""The trainer's error rates and CPU time, by stage and by front end."""
