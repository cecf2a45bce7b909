# Your settings. To change one, remove the # before it and save the file.
# Whatever you leave out keeps its shipped value.

# The longest that a new consent may last, and how far past the customer's last
# authorisation a refresh may reach.
#max_consent_days: 365

# How many refreshes a consent gains for each day of its age, beyond its first 100 versions.
#max_refreshes_per_day: 24

# Whether a caller with a bank's token may leave the expiry out, as Open Banking allows.
#allow_open_ended_consents: true

# The longest expiry for such a caller. It is max_consent_days if a folder sets that, and otherwise there is no limit.
#max_token_consent_days: 3650

# Fields of the bank's own, each with its category. `consentgate policy fields` lists the categories.
#fields:
#  transactions:
#    dayStartBalance: balance

# Whether a field that the catalogue lacks is always withheld. With false, it passes to a consent
# that holds every permission of its resource.
#strict_disclosure: true

# How far back transactions and statements may go. As shipped there is no limit.
#max_history_days: 90

# How many reads of one resource of one account a consent allows while the customer
# is not present, and in how many hours. As shipped there is no limit.
#max_unattended_calls: 4
#unattended_window_hours: 24

# Clients that may not read, create or refresh. They can still view and delete.
#blocked_clients: [first-client, second-client]

# What your own routes ask for, and the permissions of which any one opens it.
#resources:
#  loans:
#    opened_by: [ReadProducts]

# Accounts that nobody may read, by pseudonym. Write SAMA/a_... for one bank's account; without
# the bank's code, the same id is blocked at every bank.
#blocked_accounts: []
