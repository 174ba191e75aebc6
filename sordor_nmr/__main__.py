from sordor_nmr.cli.main import main

main()
