# Written by dline cache-config: has the running cache take up its configuration. Its copies stay.

set -e
@{steps}
