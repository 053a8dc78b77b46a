from auctiongym_command import main

main()
