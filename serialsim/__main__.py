from serialsim.cli import main

main()
