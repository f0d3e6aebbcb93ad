"""`python -m gridsight_stream` is the `gridsight` command."""

from gridsight_stream.cli.main import main

raise SystemExit(main())
