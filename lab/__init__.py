"""Real packets through Debian's kernel, programmed from the service's answers. Run: make lab"""
