package consentgate.access

# METADATA
# title: Card numbers are masked without ReadPAN
withhold contains "card_numbers" if not "ReadPAN" in input.consent.permissions
