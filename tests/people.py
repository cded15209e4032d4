"""A users file with one person of each role."""

from unittest.mock import patch

from daq.web import users

SECRET = "ten letters or more"
PEOPLE = {"Viewer": "view", "Prüfer": "operate", "Authoriser": "authorise"}


def write_people(path):
    with patch.object(users, "COST", (16, 1, 1)):  # quick to check
        people = {name: users.User(role=role, secret=users.hash_secret(SECRET)) for name, role in PEOPLE.items()}
    users.write_users(path, people)
