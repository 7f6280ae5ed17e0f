"""Times calls of the serialsim in the working folder. Each line in is a call as JSON, and each
line out its processor seconds."""

import json
import os
import sys
import time
import warnings

if __name__ == "__main__":
    sys.path[0] = os.getcwd()
    import serialsim as ss

    warnings.simplefilter("ignore", ss.ResultWarning)
    for line in sys.stdin:
        function, fields, options = json.loads(line)
        chain = ss.Chain(**fields)
        began = time.process_time()
        getattr(ss, function)(chain, **options)
        print(time.process_time() - began, flush=True)
