"""Do memory and time stay flat over hours of streamed sound?"""
