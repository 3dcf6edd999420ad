# docs/runbook.md says what to do about each. The rules take one Prometheus job to be one group.
groups:
  - name: streamrecal
    rules:
      - alert: StreamrecalDown
        # Name your job here, with one `absent` for each group. The second line also notices any
        # other job, for a day after its last worker has gone.
        expr: >-
          absent(streamrecal_ready{job="streamrecal"})
          or (group by (job) (max_over_time(streamrecal_ready[1d])) unless on (job) streamrecal_ready)
        for: 2m
        labels: { severity: critical }
        annotations: { summary: "No worker of {{ $labels.job }} is being scraped." }

      - alert: StreamrecalNotReady
        expr: streamrecal_ready == 0
        for: 5m
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.instance }} is not working in its group." }

      - alert: StreamrecalLagging
        expr: >-
          sum by (job, topic) (streamrecal_lag_records)
          > 1000 + 60 * sum by (job, topic) (rate(streamrecal_records_total[5m]))
        for: 10m
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.topic }} has more than a minute of work waiting." }

      - alert: StreamrecalRecovering
        expr: increase(streamrecal_recoveries_total[15m]) > 5
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.instance }} keeps going back to its last commit." }

      - alert: StreamrecalDeadLetters
        expr: sum by (job) (increase(streamrecal_dead_letters_total[15m])) > 0
        labels: { severity: warning }
        annotations: { summary: Records are being refused. }

      - alert: StreamrecalInputLost
        # The loss is found at a worker's start, often before the first scrape, so it is the
        # counter's first value that counts as well as its increase.
        expr: >-
          increase(streamrecal_lost_offsets_total[1h]) > 0
          or (streamrecal_lost_offsets_total > 0 unless streamrecal_lost_offsets_total offset 1h)
        labels: { severity: critical }
        annotations: { summary: "Records of {{ $labels.topic }} were deleted before they were read." }

      - alert: StreamrecalTopicRemade
        expr: >-
          increase(streamrecal_remade_topics_total[1h]) > 0
          or (streamrecal_remade_topics_total > 0 unless streamrecal_remade_topics_total offset 1h)
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.topic }} was deleted and made again." }

      - alert: StreamrecalLabelsUnmatched
        # Of the labels that look for a hint, under nine tenths find one.
        expr: >-
          10 + sum by (job) (increase(streamrecal_events_total{outcome="joined"}[30m]))
          < 0.9 * (
            sum by (job) (increase(streamrecal_events_total{outcome="labels"}[30m]))
            - sum by (job) (increase(streamrecal_events_total{outcome=~"duplicate_labels|labels_with_hint|unusable_labels|unsampled_labels"}[30m]))
          )
        for: 15m
        labels: { severity: warning }
        annotations: { summary: Over a tenth of the labels find no hint. }

      - alert: StreamrecalOneOutcome
        expr: streamrecal_one_outcome == 1
        for: 1h
        labels: { severity: warning }
        annotations: { summary: "On {{ $labels.instance }} only one outcome has been reported." }

      - alert: StreamrecalLabelsCutOff
        expr: >-
          sum by (job, label) (increase(streamrecal_cut_off_labels_total[6h]))
          > 10 + 0.05 * sum by (job, label) (increase(streamrecal_reported_labels_total[6h]))
        labels: { severity: warning }
        annotations: { summary: "The timeout is cutting {{ $labels.label }} labels off." }

      - alert: StreamrecalNearLimit
        # A full join is normal: it holds a sample.
        expr: streamrecal_limit_used_ratio{limit!="held"} > 0.8
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "A shard is above 80% of --max-{{ $labels.limit }}." }

      - alert: StreamrecalNotLearning
        expr: >-
          sum by (job, outcome) (increase(streamrecal_events_total{outcome=~"crowded_out|unlearnable|blind_hints"}[30m]))
          > on (job) group_left ()
          (10 + 0.01 * sum by (job) (increase(streamrecal_events_total{outcome="predicted"}[30m])))
        for: 15m
        labels: { severity: warning }
        annotations: { summary: "Events are published but teach nothing: {{ $labels.outcome }}." }

      - alert: StreamrecalDeclines
        expr: sum by (job) (increase(streamrecal_events_total{outcome="suspected"}[1h])) > 0
        labels: { severity: warning }
        annotations: { summary: "Positives stop above some score, and nobody said that events are declined." }

      - alert: StreamrecalCensoredMost
        expr: >-
          sum by (job) (increase(streamrecal_events_total{outcome="censored"}[6h]))
          > 100 + 0.9 * sum by (job) (increase(streamrecal_events_total{outcome="predicted"}[6h]))
        labels: { severity: warning }
        annotations: { summary: "Nearly every event is censored, so little is learned." }

      - alert: StreamrecalRepeatsDisagree
        expr: >-
          sum by (job, outcome) (increase(streamrecal_events_total{outcome=~"conflicting_labels|conflicting_hints"}[1h]))
          > 10
        labels: { severity: warning }
        annotations: { summary: "Events with one id disagree: {{ $labels.outcome }}." }

      - alert: StreamrecalHintsShifted
        # At high volume an alarm can begin and end between two scrapes, so its count matters too.
        expr: >-
          sum by (job) (streamrecal_alarms_ringing{kind="hint_shift"}) > 0
          or sum by (job) (increase(streamrecal_events_total{outcome="hint_alarms"}[30m])) > 0
        labels: { severity: critical }
        annotations: { summary: "The model's scores have changed. The log says where and since when." }

      - alert: StreamrecalMiscalibrated
        expr: >-
          sum by (job) (streamrecal_alarms_ringing{kind="miscalibration"}) > 0
          or sum by (job) (increase(streamrecal_events_total{outcome="calibration_alarms"}[30m])) > 0
        labels: { severity: warning }
        annotations: { summary: "The published values do not match their labels. The log says which way." }

      - alert: StreamrecalFrozen
        # Workers that were left frozen go stale without any other sign.
        expr: max by (job) (streamrecal_frozen) == 1
        for: 1d
        labels: { severity: warning }
        annotations: { summary: "Nothing has been learned for a day, because of --freeze." }

      - alert: StreamrecalWorseThanHint
        expr: >-
          streamrecal_brier{of="calibrated"} > ignoring (of) 1.05 * streamrecal_brier{of="hint"}
        for: 1h
        labels: { severity: warning }
        annotations: { summary: "On {{ $labels.instance }} the hints beat what is published." }
