from catalog_env.cli import main

main()
