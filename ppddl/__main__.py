from ppddl.cli import main

raise SystemExit(main())
