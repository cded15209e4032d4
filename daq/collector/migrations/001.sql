-- The tables are the collector's own, in the schema fluedaq. Users read the views, in the default schema.

CREATE TABLE fluedaq.identity (id text NOT NULL);
INSERT INTO fluedaq.identity VALUES (md5(random()::text || clock_timestamp()::text));

CREATE TABLE fluedaq.rigs (
    rig text PRIMARY KEY,
    status text,
    boot text  -- the last that described itself as the present one
);

CREATE TABLE fluedaq.boots (
    rig text,
    boot text,
    meta jsonb NOT NULL,
    simulated boolean,
    PRIMARY KEY (rig, boot)
);

-- Units belong to a boot, so a rig that changes one never relabels its old numbers.
CREATE TABLE fluedaq.units (
    rig text,
    boot text,
    source text,
    name text,
    unit text,
    description text,
    method text,
    PRIMARY KEY (rig, boot, source, name)
);

-- The frames of one source in one boot.
CREATE TABLE fluedaq.series (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    rig text NOT NULL,
    source text NOT NULL,
    boot text NOT NULL,
    layout text NOT NULL,  -- a hash of its names
    UNIQUE (rig, source, boot, layout)
);

-- Where a name is in the arrays of a series.
CREATE TABLE fluedaq.positions (
    series integer REFERENCES fluedaq.series,
    name text,
    position integer NOT NULL,
    PRIMARY KEY (series, name)
);

-- A row for each series and slot, with a partition for each week. Each partition is unique in (series, slot).
-- NULL takes no room, so it stands for no flags, and for a least or greatest that equals the value.
CREATE TABLE fluedaq.samples (
    slot timestamptz NOT NULL,
    time timestamptz NOT NULL,  -- of the slot's first frame, which gives value, u and flags
    series integer NOT NULL,
    value float8[] NOT NULL,
    u float8[] NOT NULL,
    least float8[] NOT NULL,
    greatest float8[] NOT NULL,
    flags text[] NOT NULL,  -- each with commas between its flags
    flags_seen text[] NOT NULL  -- those of all the slot's frames
) PARTITION BY RANGE (time);
CREATE INDEX ON fluedaq.samples (series, time);

CREATE TABLE fluedaq.runs (
    rig text,
    id text,
    start timestamptz NOT NULL,
    stop timestamptz,
    simulated boolean,
    specimen text,
    operator text,
    fields jsonb,
    settings jsonb,
    results jsonb,
    PRIMARY KEY (rig, id)
);

-- Rows are only ever added. A run with two seals has been tampered with.
CREATE TABLE fluedaq.seals (
    rig text,
    run text,
    seal text,
    received timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (rig, run, seal)
);

CREATE TABLE fluedaq.alarms (
    rig text NOT NULL,
    name text NOT NULL,
    time timestamptz NOT NULL,
    since timestamptz NOT NULL,
    state text NOT NULL,
    active boolean NOT NULL,
    priority text,
    message text,
    PRIMARY KEY (rig, name, time, state)
);
CREATE INDEX ON fluedaq.alarms (rig, time);

-- The newest state of each alarm that its rig still has.
CREATE TABLE fluedaq.present_alarms (
    rig text,
    name text,
    time timestamptz NOT NULL,
    since timestamptz NOT NULL,
    state text NOT NULL,
    active boolean NOT NULL,
    priority text,
    message text,
    PRIMARY KEY (rig, name)
);

CREATE TABLE fluedaq.events (
    rig text,
    time timestamptz,
    digest text,
    event text NOT NULL,
    station text,
    text text,
    data jsonb NOT NULL,
    PRIMARY KEY (rig, time, digest)
);

CREATE TABLE fluedaq.rejected (
    topic text PRIMARY KEY,
    times bigint NOT NULL DEFAULT 1,
    received timestamptz NOT NULL DEFAULT clock_timestamp(),
    reason text NOT NULL,
    payload bytea NOT NULL
);

CREATE VIEW readings AS
SELECT series.rig, series.source, positions.name, samples.time,
       samples.value[position] AS value,
       samples.u[position] AS u,
       coalesce(string_to_array(samples.flags[position], ','), '{}') AS flags,
       units.unit,
       coalesce(samples.least[position], samples.value[position]) AS least,
       coalesce(samples.greatest[position], samples.value[position]) AS greatest,
       coalesce(string_to_array(samples.flags_seen[position], ','), '{}') AS flags_seen,
       series.boot, boots.simulated
FROM fluedaq.series
JOIN fluedaq.positions ON positions.series = series.id
JOIN fluedaq.samples ON samples.series = series.id
LEFT JOIN fluedaq.units
    ON (units.rig, units.boot, units.source, units.name) = (series.rig, series.boot, series.source, positions.name)
LEFT JOIN fluedaq.boots ON (boots.rig, boots.boot) = (series.rig, series.boot);

CREATE VIEW signals AS
SELECT DISTINCT rig, source, name, unit, description, method FROM fluedaq.units;

CREATE VIEW rigs AS
SELECT rigs.rig, rigs.status,
       (SELECT max((SELECT max(time) FROM fluedaq.samples WHERE samples.series = series.id))
        FROM fluedaq.series WHERE (series.rig, series.boot) = (rigs.rig, rigs.boot)) AS last_reading,
       boots.simulated, boots.meta ->> 'description' AS description, boots.meta ->> 'version' AS version
FROM fluedaq.rigs LEFT JOIN fluedaq.boots USING (rig, boot);

CREATE VIEW runs AS
SELECT runs.*,
       (SELECT seal FROM fluedaq.seals WHERE (seals.rig, seals.run) = (runs.rig, runs.id)
        ORDER BY received LIMIT 1) AS seal
FROM fluedaq.runs;

CREATE VIEW seals AS SELECT rig, run, seal, received FROM fluedaq.seals;

CREATE VIEW alarms AS SELECT rig, name, time, since, state, active, priority, message FROM fluedaq.alarms;

CREATE VIEW active_alarms AS
SELECT rig, name, since, state, priority, message FROM fluedaq.present_alarms WHERE active;

CREATE VIEW events AS SELECT rig, time, event, station, text, data FROM fluedaq.events;

CREATE VIEW rejected AS SELECT topic, times, received, reason, payload FROM fluedaq.rejected;

-- A name's course in each source that has it, a row to a step. A step without readings has a row of NULLs, and one
-- with a missing reading has no mean, so that a plot shows gaps as gaps.
CREATE FUNCTION trend(rig text, name text, start timestamptz, stop timestamptz, step interval)
RETURNS TABLE (
    "time" timestamptz, source text, unit text, mean float8, "least" float8, "greatest" float8, flagged boolean
)
LANGUAGE sql STABLE AS $$
    WITH steps AS (
        SELECT date_bin(step, time, 'epoch') AS time, source, coalesce(unit, '?') AS unit,
               CASE WHEN count(value) = count(*) THEN avg(value) END AS mean,
               min(readings.least) AS low, max(readings.greatest) AS high, bool_or(flags_seen <> '{}') AS flagged
        FROM readings
        WHERE readings.rig = trend.rig AND readings.name = trend.name AND time >= start AND time <= stop
        GROUP BY 1, 2, 3
    ), grid AS (
        SELECT generate_series(date_bin(step, start, 'epoch'), stop, make_interval(secs => extract(epoch FROM step)))
    ), empty_steps AS (
        SELECT * FROM grid, (SELECT DISTINCT source, unit FROM steps) AS curves
        EXCEPT SELECT time, source, unit FROM steps
    )
    SELECT * FROM steps
    UNION ALL SELECT *, NULL, NULL, NULL, NULL FROM empty_steps
    ORDER BY 1, 2
$$;
