"""`python -m ipmcli` is `ipm`."""

from ipmcli.cli import main

if __name__ == "__main__":
    main()
