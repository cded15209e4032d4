-- A reload or a restart begins a new series in the middle of a slot, which then has a sample from each series.
-- Such a slot is a seam. It is always the first slot of the later series.
ALTER TABLE fluedaq.series ADD first_slot timestamptz;
CREATE INDEX ON fluedaq.series (rig, source, first_slot);

-- What `readings` makes of each value in a seam. The earliest stands for the slot, and the others are hidden.
CREATE TABLE fluedaq.seams (
    series integer,
    slot timestamptz,
    position integer,
    hidden boolean NOT NULL,
    least float8,
    greatest float8,
    flags_seen text,
    PRIMARY KEY (series, slot, position)
);

-- Works a seam out anew. Extremes are joined only where both boots are known to count alike.
CREATE FUNCTION fluedaq.join_seam(rig text, source text, slot timestamptz) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO fluedaq.seams
    WITH found AS (
        SELECT samples.*, series.boot, count(*) OVER () AS samples_in_slot
        FROM fluedaq.samples JOIN fluedaq.series ON series.id = samples.series
        WHERE samples.series = ANY (ARRAY(
            SELECT id FROM fluedaq.series WHERE (series.rig, series.source) = (join_seam.rig, join_seam.source)
        ))
        AND samples.slot = join_seam.slot
        AND samples.time BETWEEN join_seam.slot AND join_seam.slot + interval '24 hours'  -- spares other partitions
    ), parts AS (
        SELECT found.series, found.time, position, positions.name, boots.simulated,
               coalesce(units.unit, 'that of ' || found.boot) AS unit,
               coalesce(found.least[position], found.value[position]) AS low,
               coalesce(found.greatest[position], found.value[position]) AS high,
               found.flags_seen[position] AS seen
        FROM found
        JOIN fluedaq.positions USING (series)
        LEFT JOIN fluedaq.boots ON (boots.rig, boots.boot) = (join_seam.rig, found.boot)
        LEFT JOIN fluedaq.units
            ON (units.rig, units.boot, units.source, units.name)
             = (join_seam.rig, found.boot, join_seam.source, positions.name)
        WHERE samples_in_slot > 1
    ), joined AS (
        SELECT series, position,
               row_number() OVER (PARTITION BY name ORDER BY time, series) > 1 AS hidden,
               min(low) OVER alike AS low,
               max(high) OVER alike AS high,
               string_agg(seen, ',') OVER (PARTITION BY name) AS seen
        FROM parts
        WINDOW alike AS (PARTITION BY name, unit, simulated)
    )
    SELECT series, join_seam.slot, position, hidden, low, high, (
        SELECT string_agg(DISTINCT flag COLLATE "C", ',' ORDER BY flag COLLATE "C")
        FROM unnest(string_to_array(seen, ',')) AS flag
    )
    FROM joined
    ON CONFLICT ON CONSTRAINT seams_pkey DO UPDATE
    SET (hidden, "least", "greatest", flags_seen)
      = (excluded.hidden, excluded.least, excluded.greatest, excluded.flags_seen);
END
$$;

CREATE OR REPLACE VIEW readings AS
SELECT series.rig, series.source, positions.name, samples.time,
       samples.value[positions.position] AS value,
       samples.u[positions.position] AS u,
       coalesce(string_to_array(samples.flags[positions.position], ','), '{}') AS flags,
       units.unit,
       coalesce(seams.least, samples.least[positions.position], samples.value[positions.position]) AS least,
       coalesce(seams.greatest, samples.greatest[positions.position], samples.value[positions.position]) AS greatest,
       coalesce(string_to_array(coalesce(seams.flags_seen, samples.flags_seen[positions.position]), ','), '{}')
           AS flags_seen,
       series.boot, boots.simulated
FROM fluedaq.series
JOIN fluedaq.positions ON positions.series = series.id
JOIN fluedaq.samples ON samples.series = series.id
LEFT JOIN fluedaq.seams ON (seams.series, seams.slot, seams.position) = (series.id, samples.slot, positions.position)
LEFT JOIN fluedaq.units
    ON (units.rig, units.boot, units.source, units.name) = (series.rig, series.boot, series.source, positions.name)
LEFT JOIN fluedaq.boots ON (boots.rig, boots.boot) = (series.rig, series.boot)
WHERE seams.hidden IS NOT TRUE;

UPDATE fluedaq.series SET first_slot = (SELECT slot FROM fluedaq.samples WHERE series = id ORDER BY time LIMIT 1);
SELECT fluedaq.join_seam(rig, source, first_slot) FROM fluedaq.series;
