from interpmor_cli.cli.main import main

main()
