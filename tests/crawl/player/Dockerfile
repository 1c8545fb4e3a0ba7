# Stands in for Browsertrix Crawler and zimit, by playing back what the real crawler wrote.
FROM healtharchive-base
COPY player.py /usr/local/bin/crawl
COPY player.py /usr/local/bin/zimit
COPY recordings /recordings
RUN chmod -R a+rX /recordings && chmod 755 /usr/local/bin/*
