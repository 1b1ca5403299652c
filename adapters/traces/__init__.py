"""Traces: users' logs as a stream of requests in time order.

opening      a path gives files, also from folders and archives, and a file blocks of lines
unwrapping   what a container runtime, syslog or a shipper put around each line comes off
formats      a block becomes a sheet: named columns of text
fields       names and values say which column plays which role; a sheet becomes requests
settling     sites get one spelling each, and the parts of a download become one request
ordering     the requests go to disk in sorted pieces, and are merged for each use

`detection` picks a file's wrappers and format. `intake` runs the stages in one pass, which meets
every error, and `follow` runs them on a log that is still growing.
"""
