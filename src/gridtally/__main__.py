"""`python -m gridtally`."""

from gridtally.cli.main import main

raise SystemExit(main())
