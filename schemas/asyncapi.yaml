asyncapi: 3.0.0
info:
  title: npfocus
  version: "1"
  description: >-
    A deployment's topics, under their default names. The changelog, summaries and offsets topics are private to npfocus and are left out.
  license:
    name: Apache-2.0
defaultContentType: application/json

servers:
  kafka:
    host: "{brokers}"
    protocol: kafka
    variables:
      brokers:
        default: 127.0.0.1:9092

channels:
  readings:
    address: readings
    description: >-
      Set by --readings-topic. All of a line's readings must go to one partition, where they count in the order they arrive.
    messages:
      json:
        $ref: "#/components/messages/reading"
      msgpack:
        $ref: "#/components/messages/packedReading"
    bindings: &deleted
      kafka:
        topicConfiguration:
          cleanup.policy: [delete]
  alerts:
    address: alerts
    description: Set by --alerts-topic. Alerts are written in transactions, and a consumer of committed records sees each once.
    messages:
      alert:
        $ref: "#/components/messages/alert"
    bindings: *deleted
  incidents:
    address: npfocus-incidents
    description: >-
      The prefix is set by --app-id. A line's last record is its present condition, and a tombstone means that it has none.
      Records are written in the same transactions as alerts.
    messages:
      incident:
        $ref: "#/components/messages/incident"
    bindings: &compacted
      kafka:
        topicConfiguration:
          cleanup.policy: [compact]
  groupedIncidents:
    address: npfocus-grouped-incidents
    description: >-
      The prefix is set by --app-id. It has the incidents that people see, which `npfocus incidents` writes in transactions.
      An incident's last record is its present state, and never changes once it has resolved. An open one is written at least daily.
    messages:
      groupedIncident:
        $ref: "#/components/messages/groupedIncident"
    bindings:
      kafka:
        partitions: 1
        topicConfiguration:
          cleanup.policy: [compact, delete]
          retention.ms: 34560000000
  knownLines:
    address: npfocus-known-lines
    description: >-
      The prefix is set by --app-id. It has a record for each line that has had light, and a tombstone when the line expires.
    messages:
      knownLine:
        $ref: "#/components/messages/knownLine"
    bindings: *compacted
  history:
    address: npfocus-history
    description: >-
      The prefix is set by --app-id. It has one record for each episode of a line that has ended, written in the same transactions as alerts.
    messages:
      resolvedIncident:
        $ref: "#/components/messages/resolvedIncident"
    bindings:
      kafka:
        topicConfiguration:
          cleanup.policy: [delete]
          retention.ms: 7776000000
  deadLetters:
    address: npfocus-dead-letters
    description: The prefix is set by --app-id.
    messages:
      deadLetter:
        $ref: "#/components/messages/deadLetter"
    bindings: *deleted
  profiles:
    address: npfocus-profiles
    description: The prefix is set by --app-id.
    messages:
      profile:
        $ref: "#/components/messages/profile"
    bindings:
      kafka:
        partitions: 1
        topicConfiguration:
          cleanup.policy: [compact]

operations:
  watchReadings:
    action: receive
    channel:
      $ref: "#/channels/readings"
  followProfiles:
    action: receive
    channel:
      $ref: "#/channels/profiles"
  raiseAlert:
    action: send
    channel:
      $ref: "#/channels/alerts"
  reportIncident:
    action: send
    channel:
      $ref: "#/channels/incidents"
  publishGroupedIncident:
    action: send
    channel:
      $ref: "#/channels/groupedIncidents"
  listLine:
    action: send
    channel:
      $ref: "#/channels/knownLines"
  keepResolvedIncident:
    action: send
    channel:
      $ref: "#/channels/history"
  setAside:
    action: send
    channel:
      $ref: "#/channels/deadLetters"

components:
  messages:
    reading:
      payload: &reading
        $ref: reading.schema.json
      bindings: &keyedByLine
        kafka:
          key:
            description: The line id, in UTF-8.
            type: string
            minLength: 1
    packedReading:
      contentType: application/vnd.msgpack
      payload: *reading
      bindings: *keyedByLine
    alert:
      headers:
        description: CloudEvents 1.0, in binary mode.
        type: object
        required: [ce_specversion, ce_id, ce_source, ce_type, ce_time, content-type]
        properties:
          ce_specversion: {const: "1.0"}
          ce_id: {description: The alert's id., type: string}
          ce_source: {const: npfocus}
          ce_type:
            enum: [npfocus.alert.change, npfocus.alert.signal_lost, npfocus.alert.signal_restored]
          ce_time: {description: The alert's detected_at., type: string, format: date-time}
          content-type: {const: application/json}
      payload:
        $ref: alert.schema.json
      bindings: *keyedByLine
    incident:
      headers: &incidentHeaders
        description: CloudEvents 1.0, in binary mode. A tombstone has none.
        type: object
        required: [ce_specversion, ce_id, ce_source, ce_type, ce_time, content-type]
        properties:
          ce_specversion: {const: "1.0"}
          ce_id: {description: "The incident's id, and a suffix that differs between its records.", type: string}
          ce_source: {const: npfocus}
          ce_type: {description: It ends with the incident's kind., type: string, pattern: ^npfocus\.incident\.}
          ce_time: {description: The incident's updated_at., type: string, format: date-time}
          content-type: {const: application/json}
      payload:
        $ref: incident.schema.json
      bindings: *keyedByLine
    groupedIncident:
      headers: *incidentHeaders
      payload:
        allOf:
          - $ref: incident.schema.json
          - required: [kinds, scope_lines, groups, merged_into, may_be_off, fibres_hit, was_critical, ended_line_ids, endings]
      bindings:
        kafka:
          key:
            description: The incident's id.
            type: string
            pattern: ^[0-9a-f]{32}$
    resolvedIncident:
      payload:
        $ref: incident.schema.json
      bindings: *keyedByLine
    knownLine:
      payload:
        $ref: known-line.schema.json
      bindings: *keyedByLine
    deadLetter:
      payload:
        $ref: dead-letter.schema.json
      bindings:
        kafka:
          key:
            description: The record's origin, as topic:partition:offset. A repeat has the same key.
            type: string
    profile:
      payload:
        allOf:
          - $ref: profile.schema.json
          - required: [effective_from_ms]
      bindings:
        kafka:
          key:
            description: effective_from_ms and the profile's id, so that compaction removes only exact repeats.
            type: string
            pattern: ^\d+-[0-9a-f]+$
