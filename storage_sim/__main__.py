from storage_sim.cli.main import main

main()
