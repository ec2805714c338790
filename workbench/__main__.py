"""python -m agecode"""

from agecode.cli.main import main

main()
