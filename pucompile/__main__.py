from pucompile.cli import main

main()
