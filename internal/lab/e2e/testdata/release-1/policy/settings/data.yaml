max_consent_days: 20
max_unattended_calls: 4
