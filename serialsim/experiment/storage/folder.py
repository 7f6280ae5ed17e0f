from serialsim.results.folder import PAGE, RUN_FILE, Folder, open_folder  # noqa: F401
