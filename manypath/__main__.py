from manypath.cli.main import main

main()
