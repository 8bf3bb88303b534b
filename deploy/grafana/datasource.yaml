apiVersion: 1
datasources:
  - name: fleetlife
    uid: fleetlife
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    user: grafana
    jsonData:
      dbName: fleetlife
      httpMode: GET
    secureJsonData:
      password: $INFLUX_READER_PASSWORD
