"""Reads tables as people save them: cases and logs, from text files and workbooks."""
