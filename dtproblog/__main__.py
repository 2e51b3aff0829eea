from dtproblog.cli.main import main

raise SystemExit(main())
