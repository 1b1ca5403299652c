"""What a request may hold, the same for a trace and for the daemon, and what a daemon may."""

#: A content id is 1 to this many bytes of UTF-8.
MAX_CONTENT_BYTES = 8_192
#: Times run from 1970 to the last microsecond of the year 9999.
MAX_TIME_US = 253_402_300_800 * 1_000_000 - 1
#: The event clock makes a longer step than this, or passes the wall clock by more, only if a
#: second event vouches for the time.
SAFE_STEP_US = 3_600 * 1_000_000

#: The defaults of the daemon's --max-jump, --max-contents and --id-window.
DEFAULT_MAX_JUMP = "7d"
DEFAULT_MAX_CONTENTS = 2_000_000
DEFAULT_ID_WINDOW = 250_000
