"""One module per command. Each imports the heavy packages inside its function, to keep `--help` fast."""
