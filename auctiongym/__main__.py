from auctiongym.cli.main import main

main()
