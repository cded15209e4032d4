apiVersion: 1
datasources:
  - name: fluedaq
    uid: fluedaq
    type: postgres
    url: database:5432
    user: reader
    isDefault: true
    secureJsonData:
      password: $READER_PASSWORD
    jsonData:
      database: fluedaq
      sslmode: disable  # the traffic stays inside Compose's network
      postgresVersion: 1500
