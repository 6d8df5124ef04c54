description: For regression runs, so that no problem can hold up the build.
time-limit: 60
no-cache: true
