import sys

from .inside import serve

serve(*map(int, sys.argv[1:]))
