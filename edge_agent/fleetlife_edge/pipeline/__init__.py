"""From blocks of samples to messages in the outbox. Nothing here reads a clock or a socket.

Start with `recorder`, which counts a live drive window by window (`fleetlife.windowing`) and
watches it for `overloads`. `messages` builds the messages from both, for replays too.
"""
