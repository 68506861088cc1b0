"""Where gains come from: places, motion, path loss, shadowing and fading, or a recording."""
