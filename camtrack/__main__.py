from camtrack.cli.main import main

main()
