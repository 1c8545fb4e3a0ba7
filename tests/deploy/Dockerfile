# Stands in for the official PostgreSQL and Redis images, which cannot always be pulled.
FROM healtharchive-services
COPY postgres-entrypoint.sh /
RUN install -d -o postgres -m 700 /var/lib/postgresql/data /var/run/postgresql
USER postgres
CMD ["sh", "/postgres-entrypoint.sh"]
