"""A UE or a relay from round to round: its links, its clock and its membership. No sockets."""
