from rshw.cli.main import main

raise SystemExit(main())
