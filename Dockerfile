FROM python:3.13-slim

COPY . /source
RUN pip install --no-cache-dir -c /source/constraints.txt "/source[files,reports,ni,database]" \
    && useradd --uid 10001 --create-home --groups dialout fluedaq \
    && install -d -o fluedaq -g fluedaq /var/lib/fluedaq /var/lib/fluedaq/data /var/lib/fluedaq/rig /var/lib/fluedaq/users

USER fluedaq
WORKDIR /var/lib/fluedaq
CMD ["fluedaq", "--help"]
