"""python -m agecode"""

from agecode.cli.main import main

if __name__ == "__main__":
    main()
