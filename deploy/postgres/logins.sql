-- Makes the database and its two logins, with passwords from the environment. It needs psql 15 or later.
\getenv collector_password COLLECTOR_PASSWORD
\getenv reader_password READER_PASSWORD

CREATE USER collector PASSWORD :'collector_password';
CREATE USER reader PASSWORD :'reader_password';
ALTER USER reader SET statement_timeout = '2 min';
CREATE DATABASE fluedaq OWNER collector;

-- The reader gets the views that the collector will make. The tables are in a schema that it cannot enter.
\connect fluedaq
ALTER DEFAULT PRIVILEGES FOR ROLE collector IN SCHEMA public GRANT SELECT ON TABLES TO reader;
