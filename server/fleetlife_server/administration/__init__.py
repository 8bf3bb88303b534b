"""What happens to a fleet over the years: parts and vehicles come, go and change their names.

`retirement` takes them out of service and back. `renaming` gives them other names, and joins two
that are one, for which `merging` makes two spots' records one. `moves` hands a life on with its
part. `export` and `deletion` end a vehicle's record, and `fleet_changes` patches many spots.

No step but deletion loses damage, and none ends an alert without telling its targets why.
"""
