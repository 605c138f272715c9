name: streamcast
