from serialsim.results.record import FORMAT_VERSION  # noqa: F401
