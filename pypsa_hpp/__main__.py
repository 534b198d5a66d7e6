from pypsa_hpp.cli import main

if __name__ == "__main__":
    main()
