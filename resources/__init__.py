"""What the stages, the sensors and the API share. `archive.Archive` is the way in."""

from resources import moved

moved.install()
